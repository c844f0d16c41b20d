"""From a solution to an audited result, or from none to an explanation."""
