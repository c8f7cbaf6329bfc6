"""What ties the cells of a row together: the forms of rule, the search for them, and making them hold."""
