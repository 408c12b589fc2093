"""The web page: a client of ask and tell, built on Flask and served by Waitress.

The modules:

    server       Builds the Flask app and listens.
    guard        Decides who may see the page and change a campaign.
    site         Keeps the open campaigns and the caches.
    showing      Has the helpers that every view uses.
    wording      Words advice for the page.
    edits        Merges a user's changes with what others have saved.
    screen       Shows a campaign's main page.
    overview     Works out the recommendation for the main page.
    table        Builds the table of trials.
    readings     Reads the fields of a trial's form.
    slots        Identifies the trial that a form is for.
    entries      Checks and saves the forms of trials.
    bench        Handles the main page's forms: results, batches and queued runs.
    trials       Shows and corrects one finished trial.
    pasting      Places a block of cells from a spreadsheet in the table.
    history      Shows the history, and handles Undo.
    undoing      Finds the last save and takes it back.
    plots        Serves the data that the browser plots.
    campaigns    Lists, creates, copies, renames and deletes campaigns.
    steering     Shows the set-up form and applies its changes.
    setup_form   Fills the set-up form from the settings, and merges a submitted one.
    setup        Turns the set-up form's texts into settings.
    ranges       Reads that form's variables.
    objectives   Reads that form's objectives, data to match and constraints.
    renames      Asks whether a new name in that form is a renaming.
    marks        Collects the messages for that form's fields.
    uploads      Imports a sheet.
    files        Serves the downloads.

Only a POST changes anything. Each form says what state it was made for, so sending it twice is
harmless.
"""
