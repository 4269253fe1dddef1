#include "tools/bench/bench_command.h"

#include <sys/resource.h>
#include <unistd.h>

#include <iostream>
#include <string>

#include "tools/bench/bench.h"
#include "tools/bench/flags.h"
#include "tools/bench/report.h"
#include "tools/cli/settings.h"
#include "tools/cli/terminal.h"

namespace kindred::bench {
namespace {

constexpr const char* kExamples =
    R"(It writes every key once, then measures. It touches only keys under its prefix, and
leaves them there. Exits 1 if any reply was an error or wrong.

Examples:
  kindred bench
  kindred bench --reads 0 --pipeline 32 --keys 1000000 --duration 1m
  kindred bench --rate 20000 --distribution zipfian -w 2 --server a:7480,b:7480,c:7480
  kindred bench --redis --reads 0 --pipeline 32)";

// The usual soft limit of 1,024 open files is too few for many connections.
void RaiseFileLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

void AddVariables(GivenFlags& given) {
  const auto add = [&given](const char* flag, const char* variable) {
    if (const auto text = cli::ReadVariable(variable)) given.try_emplace(flag, *text);
  };
  add("--server", "KINDRED_SERVER");
  if (given.contains("--redis")) return;
  add("--token", "KINDRED_TOKEN");
  add("--tls-ca", "KINDRED_TLS_CA");
}

int Run(const GivenFlags& given) {
  const Result<Options> options = ResolveFlags(given);
  if (!options) return cli::Fail(cli::kExitWrongCall, options.error());
  RaiseFileLimit();

  // A terminal shows one line that changes. A log gets a line a second.
  const bool is_terminal = isatty(STDERR_FILENO) != 0;
  const std::string erase_line = is_terminal ? "\r\x1b[K" : "";
  const ProgressCallback show = [&](const Phase& phase, const Measurement& so_far) {
    std::cerr << erase_line + FormatProgress(phase, so_far) + (is_terminal ? "" : "\n");
  };
  const Result<Measurement> measurement = RunBench(*options, show);
  std::cerr << erase_line;
  if (!measurement) return cli::Fail(cli::kExitFailed, measurement.error());

  std::cout << (options->json ? FormatJson(*measurement) : FormatTable(*options, *measurement));
  return measurement->errors == 0 ? cli::kExitOk : cli::kExitFailed;
}

}  // namespace

void AddBenchCommand(CLI::App& app, int& exit_status) {
  CLI::App* command = app.add_subcommand("bench", "Measure throughput and latency under a load");
  command->footer(kExamples);
  for (const Flag& flag : AllFlags()) {
    const std::string name(flag.name);
    CLI::Option* option = flag.placeholder.empty()
                              ? command->add_flag(name)->disable_flag_override()
                              : command->add_option(name)->type_name(std::string(flag.placeholder));
    option->description(std::string(flag.help));
  }
  command->callback([command, &exit_status] {
    GivenFlags given;
    for (const Flag& flag : AllFlags()) {
      const CLI::results_t& texts = command->get_option(std::string(flag.name))->results();
      if (!texts.empty()) given.emplace(flag.name, texts.back());
    }
    AddVariables(given);
    exit_status = Run(given);
  });
}

}  // namespace kindred::bench
