"""Pictures, comparisons and the HTML report. They read results, and never a live model."""
