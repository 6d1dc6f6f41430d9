using System.Buffers;

namespace Polling;

/// <summary>Collects a serializer's output in pooled memory, and throws as soon as that passes a limit.</summary>
internal sealed class BoundedBuffer(int maxBytes) : MemoryStream
{
    private byte[] _bytes = [];
    private int _length;

    public ReadOnlySpan<byte> Written => _bytes.AsSpan(0, _length);

    public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        if ((long)_length + buffer.Length > maxBytes)
        {
            throw new NotSupportedException($"it is larger than MaxPayloadBytes, {maxBytes}");
        }

        if (_length + buffer.Length > _bytes.Length)
        {
            byte[] larger = ArrayPool<byte>.Shared.Rent(_length + buffer.Length);
            Written.CopyTo(larger);
            Release();
            _bytes = larger;
        }

        buffer.CopyTo(_bytes.AsSpan(_length));
        _length += buffer.Length;
    }

    protected override void Dispose(bool disposing)
    {
        Release();
        _bytes = [];
        _length = 0;
        base.Dispose(disposing);
    }

    // The bytes are cleared first, since they may hold secrets and the whole process shares the pool.
    private void Release()
    {
        _bytes.AsSpan(0, _length).Clear();
        ArrayPool<byte>.Shared.Return(_bytes);
    }
}
