"""Reading a results folder: the one door for views, export, training and the API."""
