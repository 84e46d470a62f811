"""Which form the crowd takes where, and the passing of mass from one form to another."""
