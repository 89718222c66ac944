"""What the commands' pictures and reports share. A command's own are in its package.

canvas       colours, and making and saving a matplotlib picture. Start here for a picture.
figure       the figure itself. It alone imports matplotlib, which is an extra.
html/        pages and SVG charts that need no plotting library
lines        where a line of samples is broken
spreadsheet  CSV files
"""
