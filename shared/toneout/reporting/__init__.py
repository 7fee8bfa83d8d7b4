"""Every HTML page, chart and map that the library writes.

A page is a module in `pages/`, which works out its figures, and a template of the same name in
`templates/pages/`, which holds its words and layout. The template extends `page.html`, and draws
with the macros in `parts.html`, `charts.html` and `maps.html`. `charts.py` and `maps.py` compute
the geometry that those macros take, and `render.render` turns a template into text.
"""
