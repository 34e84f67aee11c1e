"""The numbers of a report: estimates, comparisons and scores, and who wins."""
