"""The periods of a study, and what differs from one to the next."""
