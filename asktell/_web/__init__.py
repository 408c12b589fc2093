"""The page for the bench: a client of ask and tell, on Flask and Waitress.

    server, guard            listening, and who may come in
    site, showing, wording   the open campaigns, what every page shares, and its words
    screen, overview, table  the first screen: the recommendation and the table of trials
    readings, slots, entries a trial's fields, which trial they are for, and saving them
    bench, trials, history   results and batches; mending a trial; the journal and undo
    plots                    the numbers that the browser draws
    steering, setup          creating a campaign, and changing it
    ranges, aims             the rows of that form
    uploads, files           sheets in and out

Only a POST changes anything. Each says what it was made for, so sending it twice is harmless.
"""
