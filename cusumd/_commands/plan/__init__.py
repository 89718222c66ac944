"""Between a person's options and the planner's arrays, and back again to a plan."""
