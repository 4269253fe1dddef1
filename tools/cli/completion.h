#pragma once

#include <string>
#include <vector>

namespace kindred::cli {

// What may follow a command, as the grammar has it.
struct CommandWords {
  struct Flag {
    std::string name;
    std::string placeholder;  // As in the help: FILE, always|interval. Empty for a switch.
  };

  std::string path;  // Such as "kindred cluster".
  std::vector<std::string> subcommands;
  std::vector<Flag> flags;
  std::string operand;  // The placeholder of its first operand, or its name.
};

// A script for bash to source. It asks no node for anything.
std::string BashCompletion(const std::vector<CommandWords>& commands);

}  // namespace kindred::cli
