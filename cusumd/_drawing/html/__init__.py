"""Reports: one HTML file that opens offline, and CSV for a spreadsheet.

page                 the frame: verdict, sections and tables
charts, marks, axes  inline SVG that needs no plotting library
spreadsheet          CSV in which names stay text
"""
