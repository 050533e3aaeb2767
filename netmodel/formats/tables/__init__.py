"""Tables in text or in workbooks. `table` is the step that all their readers share."""
