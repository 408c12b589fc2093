"""Tables of numbers in a simulator's files, and in files of measured data.

lines       one line as cells: numbers, titles or units
tables      the tables in a file of any size, row by row
columns     which column a title, a number or a guess stands for
choosing    which table and which rows are meant
times       dates and clock times as numbers
curves      a curve, or data to match, from a table
numbers     one number from a column, such as the mean of its last rows
listing     what `asktell columns` shows
"""
