"""From a column's heading and values to a field, a unit and a device."""
