"""What the commands of common packages mean, for a manuscript that is read without them."""
