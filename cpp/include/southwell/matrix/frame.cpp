#include "southwell/matrix/frame.hpp"

#include "southwell/matrix/table.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE MatrixPtr frame(const std::vector<Field>& fields) {
  require(!fields.empty(), "a frame needs at least one field");
  const Index rows = fields[0].rows_;
  std::vector<TableMatrix::Field> columns;
  for (const Field& field : fields) {
    require(field.rows_ == rows, "field ", columns.size(), " has ", field.rows_,
            " rows, but field 0 has ", rows);
    require(field.levels_ >= 0, "field ", columns.size(), " has ", field.levels_, " levels");
    if (const auto* codes = std::get_if<Factor::Codes>(&field.data_)) {
      columns.push_back(
          {.factor = std::make_shared<Factor>(*codes, rows, field.levels_, field.owner_)});
    } else {
      columns.push_back({.numbers = std::get<const double*>(field.data_), .owned = field.owner_});
    }
  }
  return TableMatrix::of(rows, columns);
}

}  // namespace southwell::detail
