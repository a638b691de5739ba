"""MOTChallenge text: a line for each box, with frame, id, left, top, width, height and more.

Frame 1 is at time 0. docs/files.md says what becomes of the other columns.
"""
