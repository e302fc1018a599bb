//! Non-negative least squares from Rust, through the C interface. docs/c.md says how to build it.

use std::ffi::{c_void, CStr};
use std::os::raw::c_char;
use std::{mem, ptr, slice};

#[repr(C)]
struct Vector {
    data: *const f64,
    length: i64,
}

#[repr(C)]
struct Matrix {
    size: usize,
    format: i32,
    value_type: i32,
    rows: i64,
    cols: i64,
    values: *const c_void,
    stride: i64,
    indptr: *const c_void,
    indices: *const c_void,
    stored: i64,
    index_type: i64,
}

/// The library owns a result, so its leading fields are enough.
#[repr(C)]
struct Answer {
    status: i32,
    message: *const c_char,
    x: Vector,
}

const ROW_MAJOR: i32 = 1;
const CONVERGED: i32 = 0;

#[link(name = "southwell")]
extern "C" {
    fn southwell_nnls(
        a: *const Matrix,
        b: *const Vector,
        x0: *const Vector,
        options: *const c_void,
        result: *mut *mut Answer,
    ) -> i32;
    fn southwell_free_result(result: *mut Answer);
    fn southwell_last_error() -> *const c_char;
}

fn nnls<const COLS: usize>(rows: &[[f64; COLS]], b: &[f64]) -> Result<Vec<f64>, String> {
    // The slices outlive the call, and all that the result points to is copied before it is freed.
    unsafe {
        let a = Matrix {
            size: mem::size_of::<Matrix>(),
            format: ROW_MAJOR,
            rows: rows.len() as i64,
            cols: COLS as i64,
            values: rows.as_ptr().cast(),
            ..mem::zeroed()
        };
        let b = Vector { data: b.as_ptr(), length: b.len() as i64 };
        let text = |message| CStr::from_ptr(message).to_string_lossy().into_owned();
        let mut result = ptr::null_mut();
        if southwell_nnls(&a, &b, ptr::null(), ptr::null(), &mut result) != 0 {
            return Err(text(southwell_last_error()));
        }
        let Answer { status, message, x } = &*result;
        let outcome = match *status {
            CONVERGED => Ok(slice::from_raw_parts(x.data, x.length as usize).to_vec()),
            _ => Err(text(*message)),
        };
        southwell_free_result(result);
        outcome
    }
}

fn main() {
    let a = [[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]];
    println!("{:.3?}", nnls(&a, &[2.0, 1.0, -1.0]));
    println!("{:?}", nnls(&a, &[2.0, f64::NAN, -1.0]));
}
