"""Reading a diary file into plain readings. Nothing here touches the database; `reader` is the way in."""
