"""The options and the result of `cusumd calibrate`."""
