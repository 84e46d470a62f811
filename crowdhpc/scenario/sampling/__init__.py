"""From a scenario's description of its crowds to the people that it starts with."""
