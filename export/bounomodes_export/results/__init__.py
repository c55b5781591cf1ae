"""What a survey gives its user: the report, the prescription and the phone's page."""
