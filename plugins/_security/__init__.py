"""Reserve, and security against outages."""
