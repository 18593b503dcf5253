"""What a table means: its layout, times, units and cells, guessed where no option says.

The result is `layouts.Observations`. Nothing here knows of a panel or its calendar.
"""
