// Leaves SOUTHWELL_ABI as text in its object file, which can be read even when cross-compiling.

#include <array>

#include "southwell/core/config.hpp"

extern const std::array<char, 20> southwell_abi;
constexpr std::array<char, 20> southwell_abi = [] {
  std::array<char, 20> text{"abi=0000000000000;"};
  for (long long rest = SOUTHWELL_ABI, place = 16; rest > 0; rest /= 10)
    text[place--] = static_cast<char>('0' + rest % 10);
  return text;
}();
