"""The files of identification: sheets of standards and samples, candidate lists, and the library that is built."""
