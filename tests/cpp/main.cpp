#include <iostream>

#include "check.hpp"

int main() {
  std::size_t failed = 0;
  for (const auto& [name, test] : check::tests()) {
    try {
      test();
    } catch (const std::exception& error) {
      std::cout << "FAILED " << name << ": " << error.what() << '\n';
      ++failed;
    }
  }
  std::cout << check::tests().size() - failed << " passed, " << failed << " failed\n";
  return failed > 0 || check::tests().empty() ? 1 : 0;
}
