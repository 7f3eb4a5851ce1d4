"""The methods, and what turns their answers into solutions.

`driver` has `solve`. It hands an exact line to `direct`, and any other to `confirmed`, which
corrects `approximated` by simulation. Each method is a module with one entry in `registry`.
"""
