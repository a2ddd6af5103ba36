"""The designs that may be evaluated, and how any other design is made into one of them.

`admissible` rounds designs and hands them to each `group` of constraints that share variables.
`repair` moves a design into a group's region by slopes or by a `search`, `sampling` draws designs
inside it, and `conflicts` explains why it is empty.
"""
