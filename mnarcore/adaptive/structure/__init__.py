"""What is settled before the rows are modelled: strays, extreme subgroups, and a patient's other visits."""
