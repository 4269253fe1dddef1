#pragma once

#include <CLI/CLI.hpp>

namespace kindred::bench {

// Adds the `bench` subcommand. If it is called, it runs while `app` parses and sets `exit_status`:
// 0, 1 if the run failed or counted an error, or 2 for a wrong call.
void AddBenchCommand(CLI::App& app, int& exit_status);

}  // namespace kindred::bench
