"""Other things to ask of a stated model than its last state: two times, rates of change, all fixed points."""
