"""What each column of a DataFrame means, and its values as checked arrays."""
