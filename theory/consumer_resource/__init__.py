"""The cavity method for consumer-resource communities, from one site to a closed system."""
