"""A study's figures, in steps that each know only the one before.

courses           an animal's events and clock
cuts              its time cut into cells, such as bins, days, or before and after
event_measures    an outcome's measures in each cell
tables            all animals' rows, stacked
group_comparisons means and tests over those rows

The long table of sessions and periods is counted from the same courses, cells and measures:

design            periods, the control, and the rules of measures and tests
sessions          each session's periods cut into cells
event_outcome     events as one source of rows
long_table        the rows of all sources, with per cent of baseline and who is left out
effects           ratios to the control
design_tests      dose trend, second factor, freedom and responders, condition by time
"""
