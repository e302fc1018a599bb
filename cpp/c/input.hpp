#pragma once

// Turns the structs of the C interface into the engine's types. What the Python package checks
// before the engine sees it is checked here, in the same words.

#include <algorithm>
#include <cstring>
#include <exception>

#include "southwell/core/options.hpp"
#include "southwell/linear_model/problem.hpp"
#include "southwell/southwell.h"

namespace southwell::detail::c {

/// Thrown when the caller's hook asks for it.
struct Interrupted : std::exception {
  const char* what() const noexcept override { return "interrupted by the caller"; }
};

template <class T>
T& required(T* pointer, const char* name) {
  require(pointer != nullptr, name, " is NULL");
  return *pointer;
}

/// A struct that begins with its size, or zeros for NULL. The caller may have been compiled for a
/// later version, so long as it leaves that version's fields at 0.
template <class Struct>
Struct versioned(const Struct* given, const char* name) {
  if (!given) return {};
  require(sizeof(Struct) <= given->size && given->size <= 4096, name, ".size is ", given->size,
          "; set it to the size of the struct, which is at least ", sizeof(Struct));
  const auto* bytes = reinterpret_cast<const unsigned char*>(given);
  require(std::all_of(bytes + sizeof(Struct), bytes + given->size, [](auto b) { return b == 0; }),
          name, " sets fields that this version of southwell does not have; upgrade it");
  return *given;
}

/// Empty for NULL. NaN and infinity pass.
Vector numbers(const southwell_vector* given, const char* name);
/// Empty for NULL.
Vector finite(const southwell_vector* given, const char* name);
Vector nonempty(const southwell_vector* given, const char* name);
Indices labels(const southwell_labels& given, const char* name);
PerCoordinate per_coordinate(const southwell_vector& given, const char* name, double absent);

MatrixPtr read_matrix(const southwell_matrix* given, const char* name);
Options read_options(const southwell_options* given);
/// For a matrix with so many rows.
LossPtr read_loss(const southwell_loss* given, Index rows);
Terms read_terms(const southwell_terms* given);

}  // namespace southwell::detail::c
