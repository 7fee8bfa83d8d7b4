"""All that uses aiokafka. Other code imports these modules, and never the library."""

CLIENT_LOGGER = "aiokafka"
