"""What people take from a run: its answer in a terminal, its page, its workbook and CSV files.

All are made from the run's folder alone, with one vocabulary.
"""
