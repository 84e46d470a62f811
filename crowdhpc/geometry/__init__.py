"""A venue's geometry: from its plans to the finite volumes of its floor."""
