"""What `simulate` gives back for a closed loop on a network. Start at `result`.

summary, report   the study in words, and as a web page
lies              each lie's name, and what it did over all of its starts
"""
