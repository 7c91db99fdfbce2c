"""Run folders: the declared tables, writing them safely, and opening them again."""
