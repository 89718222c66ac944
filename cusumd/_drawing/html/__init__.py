"""HTML pages that open offline. They need neither matplotlib nor SciPy.

page      the frame: verdict, sections and tables. Start here.
charts    a chart as inline SVG, made of `marks` (lines, bands and dots) on `axes`
timeline  a lane of bars for each of many sensors
"""
