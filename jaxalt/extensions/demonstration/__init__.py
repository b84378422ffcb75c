"""What a test with few failures or none demonstrates, once its shape and acceleration are assumed.

Importing it registers its steps, so that a saved or pickled result finds them.
"""

from jaxalt.extensions.demonstration import bounds as bounds
from jaxalt.extensions.demonstration import listing as listing
from jaxalt.extensions.demonstration import summary as summary
