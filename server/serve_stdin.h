#pragma once

namespace kindred::server {

// Answers the requests on standard input from a lone node in memory, until the input ends. Returns
// the exit status: 1 if some line was not a JSON object or a reply could not be written, else 0.
int ServeStdin();

}  // namespace kindred::server
