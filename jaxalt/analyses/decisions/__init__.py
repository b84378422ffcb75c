"""What the command, the report and a bulk job answer besides the life of a new unit in use."""
