"""A new plan's core learns from kept readings what it can't carry over. Start at `handover`.

handover   says whose readings are needed, takes them, and then takes over from the old core
lesson     shows readings to observers, and raises nothing
levels     decides whether a level that an operator accepted still applies
"""
