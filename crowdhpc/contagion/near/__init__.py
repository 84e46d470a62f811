"""The near part of the sums behind q*, which is summed directly."""
