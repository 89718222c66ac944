"""Each command as a typed function. `cusumd` exports them."""
