//! Paints the screen red, but for a blue last pixel. The test takes a picture.
#![no_std]
#![no_main]

use test_kernels::*;

use bootloader_api::info::PixelFormat;

kernel!(
    {
        frame_buffer.minimum_framebuffer_height = Some(1000);
    },
    |info| {
        let screen = info.framebuffer.as_mut().unwrap();
        let shape = screen.info();
        assert!(shape.height >= 1000 && shape.pixel_format == PixelFormat::Bgr);
        assert_eq!(shape.byte_len, shape.stride * shape.height * shape.bytes_per_pixel);
        let last = (shape.height - 1) * shape.stride + shape.width - 1;
        for (index, pixel) in screen.buffer_mut().chunks_mut(shape.bytes_per_pixel).enumerate() {
            pixel[if index == last { 0 } else { 2 }] = u8::MAX;
        }
    }
);
