"""The mathematics of volwatch: arrays in, arrays out. Programs should use `volwatch`."""
