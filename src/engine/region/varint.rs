//! The variable-length integers that fill the keys of regions.

#[inline]
pub(super) fn put(key: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        key.push(value as u8 | 0x80);
        value >>= 7;
    }
    key.push(value as u8);
}

#[inline]
pub(super) fn take(key: &mut &[u8]) -> u64 {
    let mut value = 0;
    let mut shift = 0;
    while let Some(&byte) = key.split_off_first() {
        value |= u64::from(byte & 0x7f) << shift;
        shift += 7;
        if byte < 0x80 {
            break;
        }
    }
    value
}

/// Maps small numbers of either sign to small unsigned ones.
#[inline]
pub(super) fn fold_sign(value: i32) -> u64 {
    u64::from(((value << 1) ^ (value >> 31)) as u32)
}

#[inline]
pub(super) fn unfold_sign(value: u64) -> i32 {
    (value >> 1) as i32 ^ -((value & 1) as i32)
}
