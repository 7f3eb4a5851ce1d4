"""Choose the rules by which machines sleep.

`search` changes one setting at a time, and compares them on shared random numbers.
`solving` confirms the best on fresh ones.
"""
