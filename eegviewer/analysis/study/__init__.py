"""A study's figures, in steps that each know only the one before.

courses           an animal's events and clock
cuts              its time cut into cells, such as bins, days, or before and after
event_measures    an outcome's measures in each cell
tables            all animals' rows, stacked
group_comparisons means and tests over those rows
"""
