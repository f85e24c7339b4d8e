"""Numbers in; intervals, limits and when to stop out. Nothing here knows a claim."""
