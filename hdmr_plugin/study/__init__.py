"""Ask and tell, and the one driver that runs models."""
