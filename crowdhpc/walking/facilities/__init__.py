"""Gates, escalators, lifts, trains and stairs that may be shut: links with a capacity and a delay."""
