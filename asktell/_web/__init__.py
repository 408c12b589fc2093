"""The page for the bench: a client of ask and tell, on Flask and Waitress.

    server, guard            listening, and who may come in
    site, showing, wording   the open campaigns, what every page shares, and its words
    edits                    merging what a user changed with what others have saved
    screen, overview, table  the first screen: the recommendation and the table of trials
    readings, slots, entries a trial's fields, which trial they are for, and saving them
    bench, trials, pasting   results and batches; one finished trial; a block from a spreadsheet
    history, undoing         the journal, and taking back the last save
    plots                    the numbers that the browser draws
    campaigns, steering      creating, copying, renaming and deleting a campaign; changing it
    setup_form, setup        the texts of the set-up form; the settings that they mean
    ranges, aims, renames    that form's variables; its outputs; its questions about new names
    marks                    what is said at each of its fields
    uploads, files           sheets in and out

Only a POST changes anything. Each says what it was made for, so sending it twice is harmless.
"""
