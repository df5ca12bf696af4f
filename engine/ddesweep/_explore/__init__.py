"""A page on which to explore a result. What is shown is worked out without Bokeh, which only draws and serves it."""
