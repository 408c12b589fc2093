"""The page for the bench: a client of ask and tell, on Flask and Waitress.

    server, guard        listening, and who may come in
    site, showing        the open campaigns, and what every page shares
    readings, slots      a form's measurements, and which trial it is for
    bench, trials        the trial to be set next; mending an earlier one
    ranges, steering     creating a campaign, and changing its settings
    files                uploads, downloads and the picture

Only a POST changes anything. Each says what it was made for, so sending it twice is harmless.
"""
