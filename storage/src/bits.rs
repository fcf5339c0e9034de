//! Integers in few bits: fixed-width packing, least significant bit first, and LEB128 varints.

/// The bytes that a read of packed integers may look at past their end.
pub const PADDING: usize = 8;

/// The width that holds every value up to `largest`. Widths above 56 become 64, so that a value
/// always lies within one unaligned 64-bit word.
#[inline]
pub fn width_for(largest: u64) -> u32 {
    match u64::BITS - largest.leading_zeros() {
        57.. => 64,
        width => width,
    }
}

#[inline]
pub fn is_width(width: u32) -> bool {
    width <= 56 || width == 64
}

#[inline]
pub fn mask(width: u32) -> u64 {
    1u64.checked_shl(width).unwrap_or(0).wrapping_sub(1)
}

#[inline]
pub fn packed_len(count: usize, width: u32) -> usize {
    (count * width as usize).div_ceil(8)
}

/// Appends `values`, each of which fits in `width` bits.
#[inline]
pub fn pack(values: impl Iterator<Item = u64>, width: u32, out: &mut Vec<u8>) {
    let (mut word, mut used) = (0u64, 0);
    for value in values {
        word |= value << used;
        used += width;
        if used >= 64 {
            out.extend_from_slice(&word.to_le_bytes());
            used -= 64;
            word = value.checked_shr(width - used).unwrap_or(0);
        }
    }
    out.extend_from_slice(&word.to_le_bytes()[..used.div_ceil(8) as usize]);
}

/// The bits from position `bit` on, unmasked. `bytes` includes the [`PADDING`].
#[inline(always)]
pub fn word_at(bytes: &[u8], bit: usize) -> u64 {
    u64::from_le_bytes(array_at(bytes, bit / 8)) >> (bit % 8)
}

#[inline(always)]
pub fn array_at<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut array = [0; N];
    array.copy_from_slice(&bytes[at..at + N]);
    array
}

/// The first `count` values of `bytes`, which includes the [`PADDING`].
#[inline]
pub fn unpack(bytes: &[u8], width: u32, count: usize) -> impl Iterator<Item = u64> {
    let mask = mask(width);
    (0..count).map(move |index| word_at(bytes, index * width as usize) & mask)
}

/// The baseline of x86-64 lacks the instruction, which reading any node waits for.
#[inline(always)]
#[allow(unsafe_code)]
pub fn count_ones(bits: u32) -> u32 {
    #[cfg(all(target_arch = "x86_64", not(target_feature = "popcnt")))]
    if is_x86_feature_detected!("popcnt") {
        let mut count = bits;
        // SAFETY: the processor has the instruction, and it changes only this register and the flags.
        unsafe {
            std::arch::asm!("popcnt {0:e}, {0:e}", inout(reg) count, options(pure, nomem, nostack))
        };
        return count;
    }
    bits.count_ones()
}

/// The whole bytes that hold every value up to `largest`.
#[inline]
pub fn bytes_for(largest: u64) -> u8 {
    (u64::BITS - largest.leading_zeros()).div_ceil(8) as u8
}

#[inline]
pub fn write_bytes(value: u64, len: u8, out: &mut Vec<u8>) {
    out.extend_from_slice(&value.to_le_bytes()[..len.into()]);
}

/// The integer of `len` bytes at `at`. `bytes` includes the [`PADDING`].
#[inline(always)]
pub fn read_bytes(bytes: &[u8], at: usize, len: u8) -> u64 {
    u64::from_le_bytes(array_at(bytes, at)) & mask(8 * u32::from(len))
}

pub const MAX_VARINT_LEN: usize = 10;

#[inline]
pub fn write_varint(mut value: u64, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes a varint off the front of `bytes`; `None` if it is cut short or too long.
#[inline]
pub fn read_varint(bytes: &mut &[u8]) -> Option<u64> {
    if let Some((&byte @ 0..0x80, rest)) = bytes.split_first() {
        *bytes = rest;
        return Some(byte.into());
    }
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_and_length_comes_back() {
        for width in (0..=64).filter(|&width| is_width(width)) {
            for count in [0, 1, 7, 8, 9, 127, 128] {
                let values: Vec<u64> = (0..count as u64)
                    .map(|i| !i.wrapping_mul(0x9e37_79b9_7f4a_7c15) & mask(width))
                    .collect();
                let mut bytes = Vec::new();
                pack(values.iter().copied(), width, &mut bytes);
                assert_eq!(bytes.len(), packed_len(count, width));
                bytes.extend([0xff; PADDING]);
                assert_eq!(unpack(&bytes, width, count).collect::<Vec<_>>(), values);
            }
        }
    }

    #[test]
    fn varints_come_back_and_a_cut_one_is_refused() {
        for value in [0, 127, 128, 1 << 32, u64::MAX] {
            let mut bytes = Vec::new();
            write_varint(value, &mut bytes);
            assert_eq!(read_varint(&mut &bytes[..]), Some(value));
            assert_eq!(read_varint(&mut &bytes[..bytes.len() - 1]), None);
        }
    }
}
