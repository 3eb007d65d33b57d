"""What others write: text files, workbooks, times, topics and the payloads of gateways."""
