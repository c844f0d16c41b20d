"""Systems, independent models and helpers that several tests share."""
