"""Choose the rules by which machines sleep.

`runs` tries settings on shared random numbers, `search` changes one setting at a time, and
`solving` confirms the best on fresh ones.
"""
