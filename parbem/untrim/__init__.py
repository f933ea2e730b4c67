"""The cutting of a trimmed face, drawn in a plane, into a few four-sided regions (quads).

Points are complex numbers. `layout_search.lay_out` is the way in. Costs are counted in quads, and
their weights, like the limits on angles and shares, are rules of thumb: a layout is only ever a
candidate, which `formats.cad.face` checks for folds and against the face's area.
"""
