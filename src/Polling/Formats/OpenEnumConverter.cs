using System.Text.Json;
using System.Text.Json.Serialization;

namespace Polling;

/// <summary>Stores an enum by name, and keeps the names that a newer release has added.</summary>
/// <remarks>
/// An unknown name is read as a negative value, which matches no member, and that value is written as the same name.
/// </remarks>
internal sealed class OpenEnumConverter<T> : JsonConverter<T>
    where T : struct, Enum
{
    // More than this many means damaged data, which must not fill the memory.
    private const int MostUnknownNames = 100;

    // A store may give -1 for a name that it does not know.
    private const int FirstUnknownValue = -2;

    private static readonly List<string> UnknownNames = [];

    public override T Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        if (reader.TokenType == JsonTokenType.Number)
        {
            return (T)Enum.ToObject(typeof(T), reader.GetInt32());
        }

        string name = reader.GetString() ?? throw new JsonException();
        return Enum.TryParse(name, ignoreCase: true, out T known) ? known : Remember(name);
    }

    public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options)
    {
        lock (UnknownNames)
        {
            int index = FirstUnknownValue - Convert.ToInt32(value, provider: null);
            writer.WriteStringValue(UnknownNames.ElementAtOrDefault(index) ?? value.ToString());
        }
    }

    private static T Remember(string name)
    {
        lock (UnknownNames)
        {
            if (!UnknownNames.Contains(name))
            {
                UnknownNames.Add(UnknownNames.Count < MostUnknownNames ? name : throw new JsonException());
            }

            return (T)Enum.ToObject(typeof(T), FirstUnknownValue - UnknownNames.IndexOf(name));
        }
    }
}
