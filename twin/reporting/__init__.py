"""This package presents a run as a printed answer, an HTML page, a workbook and CSV files.

All four are made from the run's folder alone, and share their labels and number formats. `source`
reads the run. The modules in `views` choose what to show for each command, from the pieces in
`parts` and `map`, and describe it with the plain data classes of `content` and `printed`. `page`,
`sort_plan`, `workbook` and `csv_files` write the files. `sheets` chooses the workbook's content.
"""
