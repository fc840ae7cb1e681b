"""Maps someone else's table or JSON document onto a series: its columns, times, numbers and units.

Nothing here reads a file, so it serves messages as well. `documents.series_from_document` is the way in for JSON.
"""
