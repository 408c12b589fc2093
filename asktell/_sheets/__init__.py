"""The spreadsheet round trip: export trials, and import results.

An import goes through these steps, in this order. `importing` runs them.

text_files, workbooks   turn a file's bytes into sheets of text (`cells`)
reading                 finds the tables in the sheets
origin                  reads what an export says about the campaign that it came from
layout                  decides which column holds what (`columns`, `assigning`, `mismatch`)
rows                    reads each row as a result (`values`, `remarks`, `exported_rows`)
merging                 applies the rows to the campaign, each only once (`matching`)

`exporting` writes trials as a table, with the cells of `exact`. `lists` reads other tables: those
of candidates and of descriptors.

A column's *role* is what it holds, such as a variable, an output or the trial's id. A *stage* is a
constraint or the objective, and a trial's *index* is the number of the stage at which it ended.
"""
